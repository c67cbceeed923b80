"""Provides what all stages share: their state, the outbox for their records, and small numerical tools."""
