FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY edge/spanwise_edge edge/spanwise_edge
COPY migrations migrations
COPY service service
RUN python -m venv /opt/spanwise && /opt/spanwise/bin/pip install --no-cache-dir '.[postgres,tdms]'

FROM python:3.11-slim
COPY --from=build /opt/spanwise /opt/spanwise
RUN useradd --uid 10001 --create-home spanwise && install -d -o spanwise /data
ENV PATH=/opt/spanwise/bin:$PATH PYTHONUNBUFFERED=1 SPANWISE_DATA=/data
USER spanwise
WORKDIR /data
EXPOSE 8000
CMD ["spanwise", "serve", "--host", "0.0.0.0", "--port", "8000"]
