# One image for the driver, the scheduler and the workers. From the project's root:
#   docker build -f deploy/Dockerfile -t distsig:0.1.0 .
FROM python:3.11-slim AS build
RUN python -m venv /opt/distsig
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY distsig distsig
RUN /opt/distsig/bin/pip install --no-cache-dir '.[s3]'

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home distsig
COPY --from=build /opt/distsig /opt/distsig
# All that is written outside a run folder goes to /tmp, so the root can be read-only.
ENV PATH=/opt/distsig/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    MALLOC_TRIM_THRESHOLD_=134217728 \
    DASK_DISTRIBUTED__NANNY__PRE_SPAWN_ENVIRON__MALLOC_TRIM_THRESHOLD_=134217728
USER 10001
WORKDIR /home/distsig
CMD ["distsig", "--help"]
