"""Step 4: score the choice on days that it has not seen."""
