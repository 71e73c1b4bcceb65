/** What the terminal and the page of `dev` say of a failure that is eventyard's own. */
export const OUR_FAULT =
  "This is a fault in eventyard, not in your app. Install eventyard again, and report the fault if it stays.";
