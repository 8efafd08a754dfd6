# A master and two workers, which see the folder LSHE_DATA as /data. They run as LSHE_USER, by default 1000.
#
#   export LSHE_DATA=$PWD/data LSHE_USER=$(id -u):$(id -g)
#   docker compose --file docker/compose.yaml up --build --detach
#   docker compose --file docker/compose.yaml run --rm --use-aliases driver /opt/lshe/jobs/estimate.py \
#       people.csv --labels labels.csv --scratch /scratch --out results
name: lshe

x-node: &node
  image: lshe-spark
  pull_policy: never
  user: ${LSHE_USER:-1000}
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
    entrypoint: [tini, --, entrypoint.sh, node.sh, submit, master, --executor-memory, 2g, --conf, spark.driver.host=driver]
    profiles: [job]
    depends_on: [worker]

volumes:
  scratch:
