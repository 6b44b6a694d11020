"""Running unattended: the scheduler, its checks, backups and the purge."""
