# Databricks notebook source
# MAGIC %md
# MAGIC # Label pairs, a round at a time
# MAGIC 1. Run all cells. The sheet for this round, and a page for answering it, appear in the folder `sheets`.
# MAGIC 2. Download the page, answer it in a browser, and upload the sheet that it saves in place of the blank one.
# MAGIC 3. Raise **Round** by one and run again, until the advice is to audit. Answer one audit, then open **count**.
# MAGIC
# MAGIC Keep the other widgets the same in both notebooks, or the audit will not hold.

# COMMAND ----------

dbutils.widgets.text("wheel", "/Volumes/main/crm/lshe/lshe_spark-0.1.0-py3-none-any.whl", "The lshe-spark wheel")
dbutils.widgets.text("records", "main.crm.people", "Records: a table or a path")
dbutils.widgets.text("id_column", "id", "ID column")
dbutils.widgets.text("exclude", "", "Columns to leave out, with commas")
dbutils.widgets.text("folder", "/Volumes/main/crm/lshe", "A volume folder for results")
dbutils.widgets.text("labels", "", "Other labels, if any, with commas")
dbutils.widgets.text("round", "1", "Round")
dbutils.widgets.text("size", "200", "Questions")
dbutils.widgets.dropdown("kind", "review", ["review", "audit"], "Kind of sheet")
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
sheet = folder / "sheets" / f"round-{int(dbutils.widgets.get('round')):03}.csv"

review = lshe_spark.review(
    dbutils.widgets.get("records"),
    [*labels, *(earlier for earlier in sorted(folder.glob("sheets/*.csv")) if earlier != sheet)],
    size=int(dbutils.widgets.get("size")),
    audit=dbutils.widgets.get("kind") == "audit",
    out=sheet,
    id_column=dbutils.widgets.get("id_column") or None,
    exclude=dbutils.widgets.get("exclude"),
    scratch=folder / "scratch",
)
print(review)

# COMMAND ----------

# MAGIC %md
# MAGIC ## The count before this round
# MAGIC Nothing is shown while the answers are too few.

# COMMAND ----------

review.result
