FROM python:3.11.13-slim-bookworm AS base
# Each service keeps what must last in its working folder, where compose.yaml mounts a volume.
RUN useradd --create-home --uid 1000 admmbda && chown admmbda /srv
COPY docker/*.sh /usr/local/bin/
WORKDIR /srv

FROM base AS database
RUN apt-get update \
    && apt-get install --yes --no-install-recommends postgresql-15 \
    && rm -rf /var/lib/apt/lists/*
USER admmbda

FROM base AS app
COPY docker/requirements.txt /src/
RUN pip install --no-cache-dir --requirement /src/requirements.txt
COPY pyproject.toml README.md /src/
COPY admmbda /src/admmbda
COPY runners /src/runners
COPY conf /src/conf
RUN pip install --no-cache-dir --constraint /src/requirements.txt "/src[cluster]"
USER admmbda
ENV NUMBA_CACHE_DIR=/home/admmbda/.cache/numba
RUN python -c "from admmbda.methods import warm_up; warm_up()"
