// Times in milliseconds, on the workshop's clock and not the browser's.

const HOUR = 3600e3, DAY = 24 * HOUR, MONTH = 30 * DAY;
const STEPS = [
  ...[1, 2, 5, 15, 30, 60, 120, 300, 900, 1800].map((seconds) => seconds * 1000),
  ...[1, 3, 6, 12, 24, 48, 168, 336].map((hours) => hours * HOUR),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 600].map((months) => months * MONTH),
];

export function clockOf(timeZone) {
  const fields = ["year", "month", "day", "hour", "minute", "second"];
  const format = new Intl.DateTimeFormat("en-GB", {
    timeZone, hourCycle: "h23", ...Object.fromEntries(fields.map((field) => [field, "numeric"])),
  });
  const offset = (time) => {
    const part = Object.fromEntries(format.formatToParts(time).map(({ type, value }) => [type, +value]));
    const wall = Date.UTC(part.year, part.month - 1, part.day, part.hour, part.minute, part.second);
    return wall - Math.floor(time / 1000) * 1000;
  };
  const text = (time) => new Date(time + offset(time)).toISOString().slice(0, 19).replace("T", " ");
  const exact = (time) => {
    const shift = offset(time);
    return text(time) + (shift < 0 ? "-" : "+") + new Date(Math.abs(shift)).toISOString().slice(11, 16);
  };
  const ticks = (from, to, most) => {
    const step = STEPS.find((each) => (to - from) / each <= most) ?? STEPS.at(-1);
    const start = from + offset(from), months = Math.round(step / MONTH), found = [];
    for (let place = 0; place <= most + 2; place++) {
      const wall = step >= MONTH
        ? Date.UTC(new Date(start).getUTCFullYear(), (Math.floor(new Date(start).getUTCMonth() / months) + place) * months)
        : (Math.floor(start / step) + place) * step;
      const time = step <= HOUR ? wall - offset(from) : wall - offset(wall - offset(wall));
      if (time < from || time > to) continue;
      const whole = text(time);
      const [first, last] = step >= MONTH ? [0, 7] : whole.endsWith("00:00:00") ? [0, 10] : [11, step < 60e3 ? 19 : 16];
      found.push([time, whole.slice(first, last)]);
    }
    return found;
  };
  return { text, exact, ticks };
}
