# Build from the repository's root: docker build -f deploy/Dockerfile .
FROM python:3.11.11-slim-bookworm

WORKDIR /opt/groundwatch
COPY requirements.txt ./
# The usual torch brings gigabytes of CUDA. Once PyTorch's CPU build is in place, pip keeps it.
RUN pip install --no-cache-dir uv==0.13.15 \
    && uv pip install --system --no-cache --no-deps --torch-backend cpu --constraint requirements.txt torch

COPY pyproject.toml README.md LICENSE* ./
COPY models models
COPY services services
RUN pip install --no-cache-dir --constraint requirements.txt ".[s3]" \
    && useradd --create-home --uid 10001 groundwatch \
    && install -d -o groundwatch -g groundwatch /data

# By number, so that Kubernetes can tell that it is not root.
USER 10001
# Compiled kernels are kept in the volume, so that only the first start pays for them.
ENV GROUNDWATCH_DATA_DIR=/data NUMBA_CACHE_DIR=/data/.numba
VOLUME /data
EXPOSE 8686
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8686, timeout=8); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["groundwatch"]
# Listening beyond the container's loopback needs GROUNDWATCH_TOKEN.
CMD ["serve", "--host", "0.0.0.0"]
