"""Turns recordings and logs into summaries and reports, for `ppgd analyze`, `history` and `filter`."""
