"""Everything in the pipelines that imports pyspark."""
