"""The jobs and the coordinator's actions, each readable top to bottom."""
