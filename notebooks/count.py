# Databricks notebook source
# MAGIC %md
# MAGIC # Count the entities in a table
# MAGIC Fill in the widgets and run all cells. The labels are pairs of records (`left_id`, `right_id`, `label`).
# MAGIC If you have none, make them with the **review** notebook, and leave the widget empty.

# COMMAND ----------

dbutils.widgets.text("wheel", "/Volumes/main/crm/lshe/lshe_spark-0.4.0-py3-none-any.whl", "The lshe-spark wheel")
dbutils.widgets.text("records", "main.crm.people", "Records: a table or a path")
dbutils.widgets.text("id_column", "id", "ID column")
dbutils.widgets.text("exclude", "", "Columns to leave out, with commas")
dbutils.widgets.text("folder", "/Volumes/main/crm/lshe", "A volume folder for results")
dbutils.widgets.text("labels", "", "Labels: tables or files, with commas")
dbutils.widgets.dropdown("random_matches", "no", ["no", "yes"], "Are the labelled matches a random sample?")
wheel = dbutils.widgets.get("wheel")

# COMMAND ----------

# MAGIC %pip install --quiet $wheel graphframes-py

# COMMAND ----------

dbutils.library.restartPython()

# COMMAND ----------

from pathlib import Path

import lshe_spark

folder = Path(dbutils.widgets.get("folder"))
labels = [name.strip() for name in dbutils.widgets.get("labels").split(",") if name.strip()]

result = lshe_spark.estimate(
    dbutils.widgets.get("records"),
    [*labels, *sorted(folder.glob("sheets/*.csv")), *sorted(folder.glob("review/answer*.csv"))],
    id_column=dbutils.widgets.get("id_column") or None,
    exclude=dbutils.widgets.get("exclude"),
    random_matches=dbutils.widgets.get("random_matches") == "yes",
    scratch=folder / "scratch",
    out=folder / "count",
)
result

# COMMAND ----------

# MAGIC %md
# MAGIC ## Each record's entity
# MAGIC Records with the same `entity_id` are most likely one entity, and `link_chance` says how sure each link is.
# MAGIC The count above weighs every link by its chance, so it can differ from the number of IDs.
# MAGIC For IDs that last from one run to the next, schedule a recount with a `state`.
# MAGIC The folder `count` holds the report, and the model for recounts.

# COMMAND ----------

print(result.clustering["explanation"])
entities = result.entities()
display(entities)
