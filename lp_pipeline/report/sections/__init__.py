"""The morning report's sections, one for each reader."""
