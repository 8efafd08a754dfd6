# From the root of the checkout: docker build --file docker/Dockerfile --tag lshe-spark .
FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install --yes --no-install-recommends libnss-wrapper openjdk-17-jre-headless procps tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 lshe \
    && install --directory --mode 1777 /data /scratch

# Hadoop's connectors for object stores, of which pip's pyspark has none. That for s3a:// takes about 700 MB.
ARG CONNECTORS=hadoop-aws

WORKDIR /opt/lshe
COPY pyproject.toml setup.cfg requirements.lock README.md ./
COPY lshe_spark lshe_spark
COPY jobs jobs
COPY docker docker
RUN pip install --no-cache-dir --constraint requirements.lock ".[spark]" \
    && python docker/fetch_jars.py /opt/lshe/jars \
    && for name in $CONNECTORS; do python docker/fetch_jars.py /opt/lshe/connectors $name || exit; done \
    && rm -rf build lshe_spark /root/.cache /root/.ivy2*

ENV LSHE_JARS=/opt/lshe/jars LSHE_CONNECTORS=/opt/lshe/connectors PATH=/opt/lshe/docker:$PATH
# By number, which Kubernetes needs to see that it is not root.
USER 1000
WORKDIR /data
# Checks the image, and leaves the compiled kernels in the user's cache.
RUN lshe demo --engine spark --components graphframes --quiet

ENTRYPOINT ["tini", "-s", "--", "entrypoint.sh"]
CMD ["lshe", "--help"]
