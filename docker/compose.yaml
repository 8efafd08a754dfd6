# A master and two workers, which see the folder LSHE_DATA as /data. User 1000 must be able to write it.
#
#   export LSHE_DATA=$PWD/data
#   docker compose --file docker/compose.yaml up --build --detach
#   docker compose --file docker/compose.yaml run --rm --use-aliases driver /opt/lshe/jobs/estimate.py \
#       people.csv --labels labels.csv --scratch /scratch --out results
name: lshe

x-node: &node
  image: lshe-spark
  pull_policy: never
  volumes:
    - ${LSHE_DATA:?Set LSHE_DATA to the folder that holds your tables}:/data
    - scratch:/scratch

services:
  master:
    <<: *node
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [node.sh, master, master]
    ports:
      - 127.0.0.1:8080:8080

  worker:
    <<: *node
    command: [node.sh, worker, master]
    environment:
      SPARK_WORKER_CORES: "2"
      SPARK_WORKER_MEMORY: 2g
    deploy:
      replicas: 2
    depends_on: [master]

  driver:
    <<: *node
    entrypoint: [tini, --, node.sh, submit, master, --executor-memory, 2g, --conf, spark.driver.host=driver]
    profiles: [job]
    depends_on: [worker]

volumes:
  scratch:
