package main

// summaryGroups pairs each summary with the fastest SQL that we could write for it by hand. That SQL gets
// the work_mem that Outflow sets, and uses OFFSET 0 where that gives a parallel plan.
func summaryGroups() []speedGroup {
	group := func(name, label, query, spec string) speedGroup {
		return speedGroup{
			label: ", " + label, query: query, serverOptions: "-c work_mem=32MB -c jit=off -c TimeZone=UTC",
			cases: []speedCase{{name, "Outflow, the same summary", spec, false}},
		}
	}
	const (
		byMonth = `(SELECT date_trunc('month', created_at::timestamp) AS month, status, total FROM bench.orders OFFSET 0) o`
		month   = `{"field": "created_at", "bucket": "month"}`
		count   = `{"aggregate": "count"}`
		revenue = `{"field": "total", "aggregate": "sum"}`
	)
	return []speedGroup{
		group("summary", "by month and status, with subtotals",
			`SELECT month, status, sum(n), sum(s), sum(s) / sum(n) FROM (SELECT month, status, count(*) n, sum(total) s FROM `+byMonth+
				` GROUP BY 1, 2) g GROUP BY ROLLUP (1, 2) ORDER BY 1, 2`,
			`{"dataset": "orders", "summary": {"by": [`+month+`, "status"], "totals": "all",
			"measures": [`+count+`, `+revenue+`, {"field": "total", "aggregate": "avg"}]}}`),
		group("summary-many", "customers by country, with a sum of their orders",
			`SELECT * FROM (SELECT country, count(*) FROM bench.customers GROUP BY 1) c LEFT JOIN (SELECT country, sum(total) `+
				`FROM bench.customers c JOIN bench.orders ON customer_id = c.id GROUP BY 1) o USING (country) ORDER BY 1`,
			`{"dataset": "customers", "summary": {"by": ["country"], "measures": [`+count+`, {"field": "orders.total", "aggregate": "sum"}]}}`),
		group("summary-median", "a median and a distinct count by status",
			`SELECT status, percentile_cont(0.5) WITHIN GROUP (ORDER BY total), count(DISTINCT customer_id) FROM bench.orders GROUP BY 1 ORDER BY 1`,
			`{"dataset": "orders", "summary": {"by": ["status"],
			"measures": [{"field": "total", "aggregate": "median"}, {"field": "customer_id", "aggregate": "count_distinct"}]}}`),
		group("summary-pivot", "by month, with a column for each status that the SQL names",
			`SELECT month, sum(total) FILTER (WHERE status = 'paid'), sum(total) FILTER (WHERE status = 'pending'), `+
				`sum(total) FILTER (WHERE status = 'refunded'), sum(total) FILTER (WHERE status = 'shipped') FROM `+byMonth+` GROUP BY 1 ORDER BY 1`,
			`{"dataset": "orders", "summary": {"by": [`+month+`], "pivot": "status", "measures": [`+revenue+`]}}`),
		group("summary-groups", "one group for each row",
			`SELECT reference, count(*), sum(total) FROM bench.orders GROUP BY 1 ORDER BY 1`,
			`{"dataset": "orders", "summary": {"by": ["reference"], "measures": [`+count+`, `+revenue+`]}}`),
	}
}
