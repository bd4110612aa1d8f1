FROM python:3.12-slim

COPY requirements.lock /tmp/
RUN pip install --no-cache-dir --no-deps --require-hashes -r /tmp/requirements.lock
COPY . /tmp/source
RUN pip install --no-cache-dir --no-deps /tmp/source && rm -r /tmp/source \
    && useradd --create-home gaugeline && install -d -o gaugeline /workshop

USER gaugeline
WORKDIR /workshop
ENTRYPOINT ["gaugeline"]
CMD ["up"]
