"""Step 5: explain what limits a design, and what would mend a miss."""
