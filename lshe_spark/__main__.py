from lshe_spark.cli import main

main()
