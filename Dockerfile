FROM python:3.12-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/labweb && /opt/labweb/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home labweb && install -d -o labweb -g labweb -m 700 /data
COPY --from=build /opt/labweb /opt/labweb
ENV PATH=/opt/labweb/bin:$PATH LABWEB_DATA=/data PYTHONUNBUFFERED=1
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["labweb", "serve", "--host", "0.0.0.0"]
