# Build from the repository's root: docker build -f deploy/Dockerfile .
FROM python:3.11.11-slim-bookworm

WORKDIR /opt/groundwatch
COPY pyproject.toml requirements.txt README.md ./
COPY models models
COPY services services
RUN pip install --no-cache-dir --constraint requirements.txt . \
    && useradd --create-home --uid 10001 groundwatch \
    && install -d -o groundwatch /data

USER groundwatch
ENV GROUNDWATCH_DATA_DIR=/data NUMBA_CACHE_DIR=/home/groundwatch/.cache/numba
VOLUME /data
EXPOSE 8686
HEALTHCHECK --interval=10s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8686/healthz', timeout=5)"]
ENTRYPOINT ["groundwatch"]
# Listening beyond the container's loopback needs GROUNDWATCH_TOKEN.
CMD ["serve", "--host", "0.0.0.0"]
