"""From a text, a workbook or a Parquet file to a table of named columns."""
