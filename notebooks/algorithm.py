# Databricks notebook source
# MAGIC %md
# MAGIC # The paper's Algorithm 1, one stage at a time
# MAGIC Chen, Shrivastava and Steorts, *Unique Entity Estimation with Application to the Syrian Conflict* (2018).
# MAGIC Each cell runs one stage and shows its table.
# MAGIC
# MAGIC For a count to rely on, use the **count** notebook. It finds more pairs, and corrects for wrong and missed
# MAGIC matches, which the paper's standard error leaves out.

# COMMAND ----------

dbutils.widgets.text("wheel", "/Volumes/main/crm/lshe/lshe_spark-0.4.0-py3-none-any.whl", "The lshe-spark wheel")
dbutils.widgets.text("records", "main.crm.people", "A table of records")
dbutils.widgets.text("labels", "main.crm.labels", "A table of left_id, right_id and label (1 or 0)")
dbutils.widgets.text("id_column", "id", "ID column")
dbutils.widgets.text("scratch", "", "A volume folder for intermediate results, which serverless needs")
wheel = dbutils.widgets.get("wheel")

# COMMAND ----------

# MAGIC %pip install --quiet $wheel graphframes-py

# COMMAND ----------

dbutils.library.restartPython()

# COMMAND ----------

from pyspark.sql import functions as sql

from lshe_spark import stages

records, labels = spark.table(dbutils.widgets.get("records")), spark.table(dbutils.widgets.get("labels"))
id_column, scratch = dbutils.widgets.get("id_column"), dbutils.widgets.get("scratch") or None
display(records)

# COMMAND ----------

# MAGIC %md
# MAGIC ## Train the SVM, and choose K and L

# COMMAND ----------

model = stages.fit(records, labels, id_column=id_column, estimator="paper", scratch=scratch)
model

# COMMAND ----------

# MAGIC %md
# MAGIC ## 1. Shingle and MinHash each record
# MAGIC A record gets L band keys, each made from K hashes.

# COMMAND ----------

signatures = stages.signatures(records, model, id_column=id_column, scratch=scratch)
display(signatures)

# COMMAND ----------

# MAGIC %md
# MAGIC ## 2. Pair the records that share a band key
# MAGIC To use your own blocking, replace or extend this table.

# COMMAND ----------

pairs = stages.candidate_pairs(signatures, scratch=scratch)
display(pairs)

# COMMAND ----------

# MAGIC %md
# MAGIC ## 3. Label the pairs with the SVM

# COMMAND ----------

edges = stages.score(pairs, records, model, id_column=id_column, scratch=scratch)
display(edges)

# COMMAND ----------

# MAGIC %md
# MAGIC ## 4. Measure p
# MAGIC This is the share of the labelled matches that became edges. They must be a random sample of the true pairs.
# MAGIC The SVM was trained on them, so p is a little high. Matches that were kept out of training avoid that.

# COMMAND ----------

id_type = records.schema[id_column].dataType
ends = [sql.col(name).cast(id_type) for name in ("left_id", "right_id")]
matches = labels.where(sql.col("label").cast("int") == 1)
matches = matches.select(sql.least(*ends).alias("left_id"), sql.greatest(*ends).alias("right_id")).distinct()
p = matches.join(edges.where("match"), ["left_id", "right_id"]).count() / matches.count()
p

# COMMAND ----------

# MAGIC %md
# MAGIC ## 5. Find the connected components

# COMMAND ----------

components = stages.components(records, edges, id_column=id_column, scratch=scratch)
display(components)

# COMMAND ----------

# MAGIC %md
# MAGIC ## 6. Estimate the number of entities from the components' sizes

# COMMAND ----------

stages.lshe(components, p, scratch=scratch)
