"""From an array and a request to checked data and chosen settings."""
