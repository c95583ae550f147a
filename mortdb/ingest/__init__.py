"""From publishers' files to the raw tables: download, read, and settle overlaps."""
