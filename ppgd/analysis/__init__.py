"""What `ppgd analyze` and `ppgd filter` do: recordings in, summaries and reports out."""
