"""Growing each nucleus into its cell."""
