"""Objects, tables and scores."""
