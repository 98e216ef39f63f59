"""Bookings, schedules and drift."""
