# One image serves as service, scheduler and worker; docker-compose.yml gives each its command.

FROM python:3.11-slim-bookworm AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends g++ libopenblas0-pthread libsuitesparse-dev \
    && rm -rf /var/lib/apt/lists/*
RUN python -m venv /opt/sdpmesh
WORKDIR /source
COPY . .
RUN /opt/sdpmesh/bin/pip install --no-cache-dir -c constraints.txt ".[cholmod]"

FROM python:3.11-slim-bookworm
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libcholmod3 libopenblas0-pthread \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --create-home sdpmesh && install --directory --owner sdpmesh /data
COPY --from=build /opt/sdpmesh /opt/sdpmesh
ENV PATH=/opt/sdpmesh/bin:$PATH PYTHONUNBUFFERED=1
USER sdpmesh
WORKDIR /home/sdpmesh
# Fail the build, rather than fall back to SciPy's factorisation in silence.
RUN python -c "import sksparse.cholmod"
EXPOSE 8000
# On its own the image runs an embedded cluster, and refuses to start without SDPMESH_API_KEYS.
CMD ["sdpmesh", "serve", "--host", "0.0.0.0", "--data-dir", "/data"]
