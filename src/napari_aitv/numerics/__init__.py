"""Array routines that know nothing of images' meaning."""
