"""The durable job store: rows in SQLite, and each job's large files beside it, under one data directory."""
