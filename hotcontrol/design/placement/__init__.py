"""Design by placing poles on the root locus, with no search."""
