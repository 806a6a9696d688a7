FROM python:3.12-slim

# Numba keys its cache by processor. On another kind than the builder's, the first start compiles
# again, so the cache belongs to the user that runs the service.
ENV PATH=/opt/herd-mpc/bin:$PATH \
    NUMBA_CACHE_DIR=/home/herd/kernels \
    HERD_MPC_HOST=0.0.0.0

RUN useradd --create-home --uid 1000 herd
RUN python -m venv /opt/herd-mpc
COPY requirements/base.txt /src/requirements.txt
RUN pip install --no-cache-dir --require-hashes -r /src/requirements.txt
COPY pyproject.toml README.md LICENSE /src/
COPY solver /src/solver
COPY service /src/service
COPY clients /src/clients
RUN pip install --no-cache-dir --no-deps /src

USER herd
WORKDIR /home/herd
RUN mkdir out && python -c "import herd_solver; herd_solver.warm_up()"

EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=3s --start-period=180s \
    CMD ["python", "-m", "herd_service.health"]
ENTRYPOINT ["herd-mpc"]
CMD ["serve"]
