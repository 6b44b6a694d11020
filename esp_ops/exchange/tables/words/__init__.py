"""The words that hospitals use, as data for each language, and what phrases of them say."""
