"""View models, charts and PDFs."""
