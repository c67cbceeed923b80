"""Things to look at: the filter summary, the report and the web page."""
