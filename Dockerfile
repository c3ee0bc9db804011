FROM python:3.12-slim-bookworm

# SpatiaLite lets the image run alone too; rasterio's wheel needs the system's expat.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 libsqlite3-mod-spatialite \
    && rm -rf /var/lib/apt/lists/*

COPY . /src
RUN pip install --no-cache-dir --constraint /src/requirements.txt "/src[grids]" \
    && useradd --uid 10001 --create-home watershed \
    && install -d -o watershed -g watershed -m 700 /data

USER watershed
ENV WATERSHED_HOME=/data NUMBA_CACHE_DIR=/tmp/numba PYTHONUNBUFFERED=1
WORKDIR /data
VOLUME /data
EXPOSE 8000

HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
CMD ["watershed", "serve", "--host", "0.0.0.0"]
