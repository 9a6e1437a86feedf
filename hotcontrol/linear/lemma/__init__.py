"""The paper's stability lemma for the continuous loop, and the exact condition beside it."""
