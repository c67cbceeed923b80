// Samples a pulse sensor on A0 for ppgd. It needs no libraries.
//
// At 115200 baud it prints a banner each second, and a line for each sample:
//
//   # ppgd version=1 rate_hz=100 bits=10
//   1234,508*D0                              counter, sample, and the CRC-8 of those two
//
// An Uno R3, a Mega or a classic Nano samples from a timer. Other boards, such as an ESP32, an ESP8266, an RP2040 or a
// SAMD, sample by micros(). Those four take 3.3 V at most on a pin, so power the sensor from 3.3 V.
//
// On the chip's own USB port, an ESP32-C3, S2 or S3 prints nothing unless Tools > USB CDC On Boot is enabled.

const uint8_t SENSOR_PIN = A0;
const uint16_t RATE_HZ = 100;

// Each sample is the mean of readings that span exactly 10 ms. That cancels flicker at 100 Hz and its multiples, which
// would otherwise alias into the pulse band.
#if defined(__AVR__) && defined(TCCR1A) && !defined(PPGD_PORTABLE)

#include <util/atomic.h>

// Set this only if AREF is wired to the sensor's supply, and then set it before connecting that wire.
const bool EXTERNAL_REFERENCE = false;
const uint8_t READINGS_PER_SAMPLE = 16;

volatile uint16_t newestSample;
volatile uint32_t samplesTaken;

ISR(TIMER1_COMPA_vect) {
  static uint16_t sum;
  static uint8_t readings;
  sum += ADC;
  ADCSRA |= _BV(ADSC);  // the next reading, which is ready long before the next tick
  if (++readings == READINGS_PER_SAMPLE) {
    newestSample = (sum + READINGS_PER_SAMPLE / 2) / READINGS_PER_SAMPLE;
    samplesTaken++;
    sum = readings = 0;
  }
}

void startSampling() {
  analogReference(EXTERNAL_REFERENCE ? EXTERNAL : DEFAULT);
  analogRead(SENSOR_PIN);  // selects the channel and the reference

  noInterrupts();
  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS10);  // count processor cycles up to OCR1A
  OCR1A = F_CPU / (RATE_HZ * READINGS_PER_SAMPLE) - 1;
  TCNT1 = 0;
  TIMSK1 = _BV(OCIE1A);
  interrupts();
}

// Returns whether there is a new sample.
bool takeSample(uint32_t &counter, uint16_t &sample) {
  static uint32_t handedOver;
  uint32_t taken;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    taken = samplesTaken;
    sample = newestSample;
  }
  if (taken == handedOver) return false;
  handedOver = taken;
  counter = taken - 1;
  return true;
}

#else

const uint8_t READINGS_PER_SAMPLE = 8;  // a SAMD21 takes almost 1 ms for each
const uint32_t READING_US = 1000000UL / RATE_HZ / READINGS_PER_SAMPLE;

uint32_t dueUs;

void startSampling() {
#if !defined(__AVR__) && !defined(ESP8266)  // These always give 10 bits, and lack this function.
  analogReadResolution(10);
#endif
  dueUs = micros();
}

// Returns whether there is a new sample. One that the board was too busy to take leaves a gap in the counter.
bool takeSample(uint32_t &counter, uint16_t &sample) {
  static uint32_t samplesDue;
  uint16_t sum = 0, readings = 0;
  for (uint8_t i = 0; i < READINGS_PER_SAMPLE; i++, dueUs += READING_US) {
    int32_t lateUs;
    while ((lateUs = (int32_t)(micros() - dueUs)) < 0) {}
    if (lateUs < (int32_t)READING_US) {
      sum += analogRead(SENSOR_PIN);
      readings++;
    }
  }
  counter = samplesDue++;
  if (readings < READINGS_PER_SAMPLE / 2) return false;
  sample = (sum + readings / 2) / readings;
  return true;
}

#endif

uint8_t crc8(const char *text) {
  uint8_t crc = 0;
  while (*text) {
    crc ^= *text++;
    for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 0x80 ? crc << 1 ^ 7 : crc << 1;
  }
  return crc;
}

void setup() {
  Serial.begin(115200);
  startSampling();
}

void loop() {
  uint32_t counter;
  uint16_t sample;
  if (!takeSample(counter, sample)) return;
  if (counter % RATE_HZ == 0) {
    Serial.print(F("# ppgd version=1 rate_hz="));
    Serial.print(RATE_HZ);
    Serial.println(F(" bits=10"));
  }
  char line[24];
  int length = snprintf(line, sizeof line, "%lu,%u", (unsigned long)counter, sample);
  snprintf(line + length, sizeof line - length, "*%02X", crc8(line));
  Serial.println(line);
}
