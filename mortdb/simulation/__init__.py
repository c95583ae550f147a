"""Made-up countries with realistic mortality, written as files in WHO's layout."""
