"""Records to the broker: live, as backfill, and for Home Assistant."""
