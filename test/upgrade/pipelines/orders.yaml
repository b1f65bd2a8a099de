ingest:
  columns: { id: long, amount: "decimal(10,2)" }
clean:
  steps:
    - dedupe: { keys: [id], keep: last, order_by: seq }
    - derive: { cents: "(amount * 100)::BIGINT" }
  expect:
    priced: { check: amount > 0, else: quarantine }
    not_truncated: { min_rows: 3, else: fail }
transform:
  by_region:
    sql: SELECT region, count(*) AS orders, sum(cents) AS cents FROM silver.orders GROUP BY region
  large:
    sql: SELECT id, cents FROM silver.orders WHERE cents >= 5000
  regions:
    view: SELECT region FROM gold.by_region
