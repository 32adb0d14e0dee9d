"""The report for a committee, and the workbook of tables."""
