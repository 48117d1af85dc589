"""What keeps an unattended service healthy: alerts, retention, backup and jobs."""
