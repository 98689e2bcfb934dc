"""From the outbox to mail servers, SMS services and webhooks."""
