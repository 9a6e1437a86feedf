"""Step 2: search a rule's settings for the least delay that meets the requirement."""
