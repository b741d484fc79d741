// Closes the loop from Node.js: npm install, then node simulator.js [ENDPOINT [SOUND_EVERY [RADIO [TRAFFIC]]]]
// The channel travels as plain lists, so the beams come back as plain lists.
// With a SOUND_EVERY of 4, each user's CSI is new in every fourth report, and repeated with its age in between.
// With a RADIO of 38.864, the RRHs have chain power and two sleep modes, and the first may not sleep.
// With a TRAFFIC of files, each user has a queue in place of a target, and is sent a file every half second.
// It exits with 1 unless users are served and, where all CSI is new, every admitted one gets the SINR that it is due.

import { decode, encode } from "@msgpack/msgpack";
import { Request } from "zeromq";

const ENDPOINT = process.argv[2] ?? "tcp://127.0.0.1:5555";
const SOUND_EVERY = Number(process.argv[3] ?? 1);
if (!Number.isInteger(SOUND_EVERY) || SOUND_EVERY < 1) throw new Error("SOUND_EVERY must be a whole number from 1");
const [STEPS, RRHS, ANTENNAS, INTERVAL_S, TIMEOUT_MS] = [50, 4, 2, 0.02, 60_000];

// The amplifier's 4 W are the 135 units that TR 38.864's category 1 spends on load.
const UNIT_W = 4 / 135;
const RADIOS = {
  plain: { static_power_w: 5.6 },
  "38.864": {
    static_power_w: 54 * UNIT_W,
    chain_power_w: (90 / ANTENNAS) * UNIT_W,
    sleep_modes: [
      { power_w: 24 * UNIT_W, wake_time_s: 0.006, wake_energy_j: 0.09 * UNIT_W },
      { power_w: 0, wake_time_s: 0.05, wake_energy_j: UNIT_W },
    ],
  },
};
const RADIO = RADIOS[process.argv[4] ?? "plain"];
if (!RADIO) throw new Error(`RADIO must be ${Object.keys(RADIOS).join(" or ")}`);
const MODES = RADIO.sleep_modes ?? [{ wake_time_s: 0 }];

const TRAFFIC = process.argv[5] ?? "streams";
if (!["streams", "files"].includes(TRAFFIC)) throw new Error("TRAFFIC must be streams or files");
const [QUEUES, BANDWIDTH_HZ, FILE_BITS, FILE_EVERY] = [TRAFFIC === "files", 20e6, 4e6, 25];

const users = [0, 1, 2, 3, 4].map((k) => ({
  id: `ue-${k}`,
  noise_w: 1e-12,
  ...(QUEUES ? { group: k, queue_bits: 0 } : { group: k >> 1, sinr_db: 3 }),
}));

/** RRHs along a street and users walking by, in line of sight at 3.5 GHz: users by antennas, y = H x. */
function channelAt(timeS) {
  const wavelengthM = 0.0857;
  const distancesM = users.map((_, k) =>
    Array.from({ length: RRHS * ANTENNAS }, (_, n) => {
      const antennaX = 100 * Math.floor(n / ANTENNAS) + ((n % ANTENNAS) * wavelengthM) / 2;
      return Math.hypot(20 + 60 * k + 0.1 * timeS - antennaX, 20);
    }),
  );
  const part = (wave) =>
    distancesM.map((row) => row.map((d) => 1e-2 * d ** -1.7 * wave((-2 * Math.PI * d) / wavelengthM)));
  return { re: part(Math.cos), im: part(Math.sin) };
}

const csi = { re: [], im: [] };
const soundedS = [];

/** Renews the CSI of the users whose turn it is, and states every user's age. All are sounded at the start. */
function sound(seq, channel) {
  users.forEach((user, k) => {
    if (seq === 0 || (seq + k) % SOUND_EVERY === 0) {
      [csi.re[k], csi.im[k], soundedS[k]] = [channel.re[k], channel.im[k], seq * INTERVAL_S];
    }
    user.csi_age_s = seq * INTERVAL_S - soundedS[k];
  });
}

// Each RRH's sleep mode, which is null while it is on, and the time from which it can transmit.
const radios = Array.from({ length: RRHS }, () => ({ mode: null, readyS: 0 }));

function stateOf({ mode, readyS }, timeS) {
  return mode !== null ? "asleep" : readyS > timeS ? "waking" : "active";
}

/** A sleeper goes deeper and never lighter, and wakes in its mode's time. */
function obey({ power_on, sleep_mode }, timeS) {
  radios.forEach((radio, l) => {
    if (power_on[l] && radio.mode !== null) radio.readyS = timeS + MODES[radio.mode].wake_time_s;
    radio.mode = power_on[l] ? null : Math.max(radio.mode ?? 0, sleep_mode?.[l] ?? MODES.length - 1);
  });
}

/** User k receives H[k] times each beam, with no conjugate. The result gives its mean rate, pauses included. */
function sinrDb(k, channel, { groups, beams, time_s, airtime = 1 }) {
  let [signalW, restW] = [0, users[k].noise_w];
  groups.forEach((group, m) => {
    let [re, im] = [0, 0];
    for (let n = 0; n < RRHS * ANTENNAS; n++) {
      if (stateOf(radios[Math.floor(n / ANTENNAS)], time_s) !== "active") continue;
      re += channel.re[k][n] * beams.re[m][n] - channel.im[k][n] * beams.im[m][n];
      im += channel.re[k][n] * beams.im[m][n] + channel.im[k][n] * beams.re[m][n];
    }
    if (group === users[k].group) signalW += re ** 2 + im ** 2;
    else restW += re ** 2 + im ** 2;
  });
  return 10 * Math.log10(Math.expm1(airtime * Math.log1p(signalW / restW)));
}

/** Sends from a user's queue for one interval, at the rate of the SINR that the command expects. */
function send(user, expectedDb, { airtime = 1 }) {
  const bits = airtime * INTERVAL_S * BANDWIDTH_HZ * Math.log2(1 + 10 ** (expectedDb / 10));
  user.queue_bits = Math.max(0, user.queue_bits - bits);
}

async function step(socket, report) {
  await socket.send(encode({ v: 1, type: "report", network_id: "node-example", ...report }));
  const [bytes] = await socket.receive().catch((error) => {
    throw new Error(`no answer from ${ENDPOINT}: ${error.message}`);
  });
  const answer = decode(bytes);
  if (answer.type === "error") throw new Error(`${ENDPOINT} refused the report: ${answer.message}`);
  return answer;
}

const socket = new Request({ linger: 0, receiveTimeout: TIMEOUT_MS });
socket.connect(ENDPOINT);

let [served, missed, powerW] = [0, 0, 0];
for (let seq = 0; seq < STEPS; seq++) {
  const channel = channelAt(seq * INTERVAL_S);
  sound(seq, channel);
  if (QUEUES && seq % FILE_EVERY < users.length) users[seq % FILE_EVERY].queue_bits += FILE_BITS;
  const rrhs = radios.map((radio, l) => ({
    antennas: ANTENNAS,
    max_power_w: 1,
    efficiency: 0.25,
    ...RADIO,
    ...(RADIO.sleep_modes && { sleep_mode: radio.mode, may_sleep: l > 0 }),
    state: stateOf(radio, seq * INTERVAL_S),
  }));
  const report = { seq, time_s: seq * INTERVAL_S, bandwidth_hz: BANDWIDTH_HZ, rrhs, users, channel: csi };
  const command = await step(socket, report);
  obey(command, seq * INTERVAL_S);
  powerW += command.network_power_w;
  users.forEach((user, k) => {
    delete user.measured_sinr_db;
    const at = command.admitted.indexOf(user.id);
    if (at < 0) return;
    // A queue's SINR is that on air, so its pauses do not count.
    const measuredDb = sinrDb(k, channel, QUEUES ? { ...command, airtime: 1 } : command);
    const dueDb = QUEUES ? command.expected_sinr_db[at] : user.sinr_db;
    const heard = measuredDb >= dueDb - 1e-4;
    if (heard) served++;
    else missed++;
    if (heard && QUEUES) send(user, dueDb, command);
    if (SOUND_EVERY > 1) user.measured_sinr_db = measuredDb; // old CSI needs a margin, and this steers it
  });
}
socket.close();

console.log(`commands=${STEPS} served=${served} missed=${missed} mean_power_w=${(powerW / STEPS).toFixed(2)}`);
process.exitCode = served > 0 && (missed === 0 || SOUND_EVERY > 1) ? 0 : 1;
