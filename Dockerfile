FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY distribution distribution
COPY rankfill rankfill
COPY worker worker
RUN python -m venv /opt/rankfill \
    && /opt/rankfill/bin/pip install --no-cache-dir -c constraints.txt ".[dask]"

FROM python:3.11-slim
ENV PATH=/opt/rankfill/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/rankfill \
    RANKFILL_DATA_DIR=/data
RUN useradd --uid 10001 --no-create-home rankfill \
    && install -d -o rankfill -g rankfill /data /sources /var/cache/rankfill
COPY --from=build /opt/rankfill /opt/rankfill
USER 10001
WORKDIR /data
# Compiled now, so that no job waits for it. On another kind of CPU the first start compiles again.
RUN python -c "from rankfill import fitting, tables; fitting.warm_up(); tables.warm_up()"
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["rankfill"]
# This refuses to start without RANKFILL_API_KEY or RANKFILL_ALLOW_NO_KEY.
CMD ["serve", "--host", "0.0.0.0"]
