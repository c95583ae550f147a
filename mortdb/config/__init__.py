"""The files in which users give schemes, ratios, scenarios, standards and batch plans."""
