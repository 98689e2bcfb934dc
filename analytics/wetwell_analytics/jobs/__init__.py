"""The service side of analysis: Celery jobs that keep the stored figures and findings up to date."""
