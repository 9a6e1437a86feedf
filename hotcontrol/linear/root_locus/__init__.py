"""The root locus, and the gains that put its poles in chosen places."""
