"""report.html: one page that explains an analysis and needs no network."""
