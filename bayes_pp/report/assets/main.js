// Starting up.

function fail(error) {
  showText(
    "failure",
    `The charts could not be drawn (${error.message}). They need a browser from 2023 or later.`,
  );
  console.error(error);
}

async function start() {
  connectTable();
  connectLayout();
  for (const step of steps.before) await step();
  if (!latestRequest) await followAddress(true);
  for (const step of steps.start) {
    await step();
    await pause();
  }
  performance.mark("complete");
  document.body.dataset.ready = "";
}

start().catch(fail);
