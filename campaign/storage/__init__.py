"""The campaign folder: its manifest, Parquet datasets, receipts and lock."""
