// Samples a pulse sensor on A0 for ppgd. For the Arduino Uno and Nano (ATmega328P); needs no libraries.
//
// At 115200 baud it prints a banner each second, and a line for each sample:
//
//   # ppgd version=1 rate_hz=100 bits=10
//   1234,508*D0                              counter, sample, and the CRC-8 of those two

#include <util/atomic.h>
#include <util/crc16.h>

const uint8_t SENSOR_CHANNEL = 0;  // A0
// Set this only if AREF is wired to the sensor's supply, and then set it before connecting that wire.
const bool EXTERNAL_REFERENCE = false;

const uint16_t RATE_HZ = 100;
// Their mean spans exactly 10 ms, which cancels flicker at 100 Hz and its multiples: all that could alias into the
// pulse band.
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

void setup() {
  Serial.begin(115200);
  analogReference(EXTERNAL_REFERENCE ? EXTERNAL : DEFAULT);
  analogRead(SENSOR_CHANNEL);  // selects the channel and the reference

  noInterrupts();
  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS10);  // count processor cycles up to OCR1A
  OCR1A = F_CPU / (RATE_HZ * READINGS_PER_SAMPLE) - 1;
  TCNT1 = 0;
  TIMSK1 = _BV(OCIE1A);
  interrupts();
}

void printSample(uint32_t counter, uint16_t sample) {
  char line[24];
  uint8_t length = sprintf(line, "%lu,%u", counter, sample);
  uint8_t crc = 0;
  for (uint8_t i = 0; i < length; i++) crc = _crc8_ccitt_update(crc, line[i]);
  sprintf(line + length, "*%02X", crc);
  Serial.println(line);
}

void loop() {
  static uint32_t printed;
  uint32_t taken;
  uint16_t sample;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    taken = samplesTaken;
    sample = newestSample;
  }
  if (taken == printed) return;
  printed = taken;
  if ((taken - 1) % RATE_HZ == 0) {
    Serial.print(F("# ppgd version=1 rate_hz="));
    Serial.print(RATE_HZ);
    Serial.println(F(" bits=10"));
  }
  printSample(taken - 1, sample);
}
