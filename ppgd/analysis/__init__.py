"""What `ppgd analyze`, `history` and `filter` do: recordings and logs in, summaries and reports out."""
