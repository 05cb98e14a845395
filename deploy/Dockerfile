# From the root of the checkout: docker build -f deploy/Dockerfile -t availd .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY config config
COPY daemon daemon
COPY estimators estimators
COPY models models
RUN python -m venv /opt/availd && /opt/availd/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10190 --user-group --home-dir /var/lib/availd --create-home --shell /usr/sbin/nologin availd
COPY --from=build /opt/availd /opt/availd
ENV PATH=/opt/availd/bin:$PATH
USER 10190:10190
WORKDIR /var/lib/availd
VOLUME /var/lib/availd
EXPOSE 10190
ENTRYPOINT ["availd"]
CMD ["run", "/etc/availd/availd.yaml", "--state", "/var/lib/availd", "--listen", "0.0.0.0:10190"]
