ingest:
  on_reupload: append
transform:
  feed_total:
    sql: SELECT sum(n) AS n FROM silver.feed
