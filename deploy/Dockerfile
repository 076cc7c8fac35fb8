# From the project's root: docker build -f deploy/Dockerfile -t motetune .
FROM python:3.12-slim
# For ports that are a `command`, such as IoT-LAB's.
RUN apt-get update && apt-get install -y --no-install-recommends openssh-client && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml requirements.lock README.md LICENSE /source/
COPY motetune /source/motetune
COPY controller /source/controller
COPY emulator /source/emulator
COPY firmware_sim /source/firmware_sim
RUN pip install --no-cache-dir --constraint /source/requirements.lock /source \
    && useradd --system --uid 10001 --groups dialout --create-home --home-dir /var/lib/motetune motetune
USER motetune
WORKDIR /var/lib/motetune
VOLUME /var/lib/motetune
ENV NUMBA_CACHE_DIR=/var/lib/motetune/cache
ENTRYPOINT ["motetune"]
CMD ["run", "--config", "/etc/motetune/motetune.toml"]
