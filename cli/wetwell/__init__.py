"""Monitoring and energy analytics for wastewater pumping stations."""
