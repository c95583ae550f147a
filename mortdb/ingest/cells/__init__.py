"""From the bytes of any file, archive or frame to numbered rows of text cells."""
