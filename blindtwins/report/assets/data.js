// The report's data: held in the page if it is small, and else fetched from data/ when wanted.

function half(bits) {
  const exponent = (bits >> 10) & 31;
  const fraction = (bits & 1023) / 1024;
  if (exponent === 31) return NaN;
  const size = exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14;
  return bits >> 15 ? -size : size;
}

// The value with each packed array in it replaced by a typed array.
function unpack(value) {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  if (!("base64" in value)) {
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, unpack(each)]));
  }
  const text = atob(value.base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  if (value.type === "f2") return Float32Array.from(new Uint16Array(bytes.buffer), half);
  return new { u2: Uint16Array, u4: Uint32Array, f4: Float32Array }[value.type](bytes.buffer);
}

function held(key) {
  const element = document.getElementById(`data-${key}`);
  return element && unpack(JSON.parse(element.textContent));
}

const study = held("index");
const loads = new Map();
const waiting = new Map();

// Each file in data/ calls this.
function receive(key, value) {
  waiting.get(key)(unpack(value));
}

function load(key) {
  if (!loads.has(key)) {
    loads.set(key, new Promise((resolve, reject) => {
      const value = held(key);
      if (value) return resolve(value);
      waiting.set(key, resolve);
      const script = make("script", "", { src: `data/${key}.js` });
      // After a file that did its job, the promise is settled and this does nothing.
      script.onload = script.onerror = () => reject(
        new Error("This needs the report's data folder, which is not beside the page."));
      document.head.append(script);
    }));
  }
  return loads.get(key);
}

// Users' text only ever enters the page as `textContent`.
function make(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function signed(value, digits) {
  return (value < 0 ? "−" : "+") + Math.abs(value).toFixed(digits);
}

// A flat array as its rows.
function rowsOf(flat, width = study.wave.length) {
  const row = (_, i) => flat.subarray(i * width, (i + 1) * width);
  return Array.from({ length: flat.length / width }, row);
}

// A function that fills an explorer with a message and charts. Only its latest call is shown.
function presenter(explorer) {
  let latest;
  return async (prepare) => {
    const call = latest = prepare().catch((error) => [error.message]);
    const [message, ...charts] = await call;
    if (call !== latest) return;
    explorer.querySelector(".message").textContent = message;
    explorer.querySelector(".charts").replaceChildren(...charts);
  };
}
