FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY solver solver
COPY service service
COPY toolkit toolkit
RUN python -m venv /opt/duderan && /opt/duderan/bin/pip install --no-cache-dir '.[cluster]'

FROM python:3.11-slim
COPY --from=build /opt/duderan /opt/duderan
ENV PATH=/opt/duderan/bin:$PATH \
    DUDERAN_CACHE_DIR=/var/cache/duderan \
    DUDERAN_HOST=0.0.0.0 \
    MPLCONFIGDIR=/tmp/matplotlib
RUN useradd --uid 10001 --no-create-home duderan && install -d -o duderan /var/cache/duderan
USER 10001
WORKDIR /tmp
# Without a name, such as x86-64-v3, kernels are built for this processor, and another kind compiles them again.
ARG NUMBA_CPU_NAME=
ENV NUMBA_CPU_NAME=$NUMBA_CPU_NAME
RUN duderan compile
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=180s CMD ["python", "-m", "duderan_service.health_check"]
CMD ["duderan", "serve"]
