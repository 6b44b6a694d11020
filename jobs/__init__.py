"""One file for each scheduled job."""
