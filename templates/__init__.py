"""Jinja templates and CSS for the PDFs, the emails and the explorer."""
