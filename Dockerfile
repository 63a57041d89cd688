# One image for all of Airflow's services. docker-compose.yml gives each its command.
FROM python:3.11-slim-bookworm

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 UV_NO_CACHE=1 UV_COMPILE_BYTECODE=1
WORKDIR /src

# The dependencies get a layer of their own, which a change to the code does not rebuild.
COPY pyproject.toml constraints.txt ./
RUN pip install --constraint constraints.txt uv \
    && uv pip install --system --constraint constraints.txt --requirements pyproject.toml --extra celery

COPY README.md LICENSE ./
COPY dags dags
COPY dashboards dashboards
COPY sql sql
COPY riskengine riskengine
RUN uv pip install --system --no-deps . \
    && useradd --uid 1000 riskengine \
    && install -d -o riskengine /workspace

# Compose runs the image as the workspace's owner, who may have no name and no home in here.
ENV RISKENGINE_HOME=/workspace HOME=/tmp USER=riskengine NUMBA_CACHE_DIR=/tmp/numba
USER riskengine
WORKDIR /workspace
# For the default models and this machine's processor. numba reads only a cache that it can also write to.
RUN riskengine compile && chmod -R a+rwX "$NUMBA_CACHE_DIR"
ENTRYPOINT ["riskengine"]
CMD ["--help"]
