"""Step 3: for each rule, set up its searches and choose among their results."""
