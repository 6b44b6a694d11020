"""The paper's method and its four rivals, with what only they use."""
