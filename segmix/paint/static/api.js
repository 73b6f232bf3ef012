// Talking to the server. Every address is relative, so each carries the page's token.

/** The server or the browser said no. Any other error means that the server may not have heard. */
export class Refusal extends Error {}

const REFUSALS = [400, 404, 413, 422];
const NOT_SHOWN = "This browser cannot show a picture of this size. Close other tabs, or try another browser.";

async function answer(address, options) {
  const response = await fetch(address, options);
  if (response.ok) return response;
  const { error } = await response.json();
  throw REFUSALS.includes(response.status) ? new Refusal(error) : new Error(error, { cause: response.status });
}

export async function ask(method, address, body) {
  const options = { method };
  if (body) {
    options.headers = { "Content-Type": "application/json" };
    options.body = JSON.stringify(body);
  }
  return (await answer(address, options)).json();
}

export async function picture(address) {
  return (await answer(address)).blob();
}

/** An image element that is ready to be shown, so that nothing blinks when it is swapped in. */
export async function decoded(source) {
  const image = new Image();
  image.alt = "";
  image.src = source instanceof Blob ? URL.createObjectURL(source) : source;
  await new Promise((resolve, reject) => {
    image.onload = resolve;
    image.onerror = () => reject(new Refusal(NOT_SHOWN));
  });
  await image.decode().catch(() => {}); // a browser may refuse this for a large image that it can show
  return image;
}

export function release(image) {
  if (image?.src.startsWith("blob:")) URL.revokeObjectURL(image.src);
}
